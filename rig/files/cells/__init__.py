"""The first step: where the tables of a file are, as rows of text."""
