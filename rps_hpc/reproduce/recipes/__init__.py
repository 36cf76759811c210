"""One module per recipe, and one per group of authors for what their recipes share."""
