"""Tests over real connections."""
