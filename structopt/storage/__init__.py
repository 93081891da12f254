"""Studies in journals and databases: opening, locking, their format and their transfer."""
