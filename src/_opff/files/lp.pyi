from _opff.files.draft import Draft

CONSTANT_NOTE: str

def parse(text: bytes) -> Draft: ...
