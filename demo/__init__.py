"""The demo, and the reading of a user's file for it."""
