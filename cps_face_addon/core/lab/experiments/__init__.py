"""The paper's studies, repeated on rendered test scenes."""
