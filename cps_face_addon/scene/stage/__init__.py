"""One capture's objects, and which of them an artist has made their own."""
