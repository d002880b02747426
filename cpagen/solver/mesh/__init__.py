"""What the searches on a mesh share."""
