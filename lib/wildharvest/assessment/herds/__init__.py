"""The model of a herd, by sex and age."""
