"""What people read: the page, the figure and the result file."""
