"""The instructor's side: settings, submissions, grading and the course services."""
