"""What every figure and table shares: the style, typeset tables, and the manual's pages."""
