"""Reading, generating, recording and shrinking traces."""
