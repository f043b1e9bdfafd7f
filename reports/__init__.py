"""What people read: the HTML report, exports and comparisons, all made from stored results."""
