"""The statistical side of tracks: estimates, likely radii and learned limits. Nothing here is proven."""
