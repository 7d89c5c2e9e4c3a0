"""Dynamic sparse factor analysis, after Ročková, McAlinn and Saha. See docs/models/dsfa.md."""
