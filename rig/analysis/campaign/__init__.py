"""A campaign, as plain tables, to the life of each condition and in each application."""
