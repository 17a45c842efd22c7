"""Many sparse constraints, by a factor of the saddle-point matrix."""
