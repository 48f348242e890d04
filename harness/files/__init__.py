"""Files as bytes and text: reading, hashing, and writing all or nothing."""
