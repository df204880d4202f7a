"""Named, typed ports."""


class Input:
    def __init__(self, frame_type: type, *, joined: bool = True) -> None:
        self.frame_type, self.joined = frame_type, joined


class Output:
    def __init__(self, frame_type: type) -> None:
        self.frame_type = frame_type
