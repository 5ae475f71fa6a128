"""Write the lectures' slides and the students' copies, from the course's notebooks.

They go into build/classroom, or into the folder that is given as an argument.
"""

import hashlib
import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from slides import decks
from students import hand_out

ROOT = Path(__file__).resolve().parents[2]
RECORD = ".written.json"  # what the last build wrote, with a hash of each file


def deliver(draft: Path, folder: Path) -> None:
    """Put a new build in place of the last, and keep whatever someone has saved there since."""
    record = folder / RECORD
    old = json.loads(record.read_text("utf-8")) if record.exists() else {}
    new, found = _hashes(draft), _hashes(folder)
    own = {name for name in found if found[name] not in (old.get(name), new.get(name))}
    if in_the_way := sorted(own & new.keys()):
        sys.exit(
            f"Nothing was written, since these files in {folder} are not as the last build left "
            f"them: {', '.join(in_the_way)}. Move or delete them, and build again."
        )
    for name in found.keys() - own:
        (folder / name).unlink()
    shutil.copytree(draft, folder, dirs_exist_ok=True)
    record.write_text(json.dumps(new, indent=1), "utf-8")
    if own:
        print(f"Your own files are still there. Move them before you hand it out: {sorted(own)}")


def _hashes(folder: Path) -> dict[str, str]:
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
        if path.is_file() and path.name != RECORD
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT / "build" / "classroom"
    with TemporaryDirectory() as draft:
        hand_out(ROOT, Path(draft, "students"))
        for name, page in (slides := decks(ROOT)).items():
            Path(draft, name).write_text(page, "utf-8")
        deliver(Path(draft), folder)
    print(f"In {folder}, present {' and '.join(slides)}, and hand out the folder students.")
