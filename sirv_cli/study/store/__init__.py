"""A study's folder: what is stored in it, and what is missing."""
