"""The guided path of Assess parcels."""
