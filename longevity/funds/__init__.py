"""What a fund pays, what that is worth, and who pays when the table changes."""
