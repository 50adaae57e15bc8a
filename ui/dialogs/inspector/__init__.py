"""The parcel inspector."""
