"""The Explore page: solve a scenario or an upload, and look into the result."""
