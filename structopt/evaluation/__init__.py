"""Replicate runs, where they execute (threads or Ray), and their measures."""
