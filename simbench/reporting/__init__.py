"""Tables and plots, for the terminal, Markdown, LaTeX and HTML."""
