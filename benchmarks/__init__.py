"""Measurements of speed and accuracy. Not part of the installed package; run from the checkout's root."""
