"""Random streams, and the seeding of code that draws from other generators."""
