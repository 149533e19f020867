"""The Arrow and pickle codecs: quantities as data that means the same in every process."""
