"""Pictures of snapshots, figures of measurements, and movies."""
