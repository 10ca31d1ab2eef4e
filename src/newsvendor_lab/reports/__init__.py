"""Tables, figures and notes, as terminal text, HTML, JSON, CSV, LaTeX, SVG and PDF."""
