"""ParcelKrig."""
