"""From replicates to measures, paired comparisons and verdicts."""
