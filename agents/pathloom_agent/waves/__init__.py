"""The search for a multipoint-to-point tree, by waves that pass from router to router."""
