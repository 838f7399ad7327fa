"""Array in, array out: fits, convex solves, PAVA and kernel smoothers."""
