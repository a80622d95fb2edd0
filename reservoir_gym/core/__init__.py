"""The rules, as compiled functions over named state. Internal; knows nothing of Gymnasium."""
