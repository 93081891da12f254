"""Where runs execute: on threads or on Ray."""
