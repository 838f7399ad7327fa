"""Where and when replicates are computed: the scheduler, workers and back ends."""
