from cellsheet.observers._base import Observer
