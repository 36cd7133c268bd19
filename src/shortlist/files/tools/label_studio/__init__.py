"""Label Studio: the tasks that go to it, and the picks that come back."""
