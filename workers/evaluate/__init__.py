"""Programs on blocks of paths: at dates, watched continuously, or with one normal integrated exactly."""
