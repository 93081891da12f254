"""What results say: the modules' effects, the winners, and how many runs are needed."""
