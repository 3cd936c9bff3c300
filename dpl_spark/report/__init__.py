"""A fit shown to people: a verdict, plots and a table of communities, as HTML with inline SVG."""
