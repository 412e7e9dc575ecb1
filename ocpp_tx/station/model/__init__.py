"""What a station remembers: its state, the offline queue and the tokens that it knows, what
follows from them, and their stored form.
"""
