"""Books as vendors export them: headings, columns, and rows as term sheets."""
