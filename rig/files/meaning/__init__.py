"""The second step: what each column, row and title is taken for."""
