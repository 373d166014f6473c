"""Words, the report and figures. They draw results, and compute none."""
