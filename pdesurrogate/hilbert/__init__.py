"""The Gram inner product, and the reduction of snapshots to their span."""
