"""What everything else rests on: samples, errors, progress, users' files and the compiler."""
