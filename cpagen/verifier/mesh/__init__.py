"""What the proofs on a mesh share."""
