"""The third step: the arrays that an analysis takes."""
