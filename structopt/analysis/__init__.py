"""What sweeps, studies and assessments say: effects, comparisons and the papers' tables."""
