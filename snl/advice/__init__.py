"""Why a sensor is loose, and what to measure next."""
