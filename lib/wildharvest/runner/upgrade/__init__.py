"""Brings a study's notebooks and shipped tables up to the installed release."""
