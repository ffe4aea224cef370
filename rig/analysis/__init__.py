"""From plain tables to findings: the one path for a campaign and for a user's file."""
