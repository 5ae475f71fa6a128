"""Take out of an answer cell whatever the teacher has typed in place of its blanks."""

import ast
import re


def blank_prose(answer: str) -> str:
    """Only the prompt, such as *Your prediction:*."""
    prompt = re.match(r"\*Your [^*]*:\*", answer)
    return prompt[0] if prompt else "*Your answer:*"


def blank_code(answer: str, solution: str) -> str:
    """The cell as it is if no blank was filled. If one was, new blanks and the data they need."""
    solved = ast.parse(solution).body
    asked = {
        name.removesuffix("_solution"): statement
        for statement in solved
        for name in _defined(statement)
        if name.endswith("_solution")
    }
    try:
        typed = ast.parse(answer).body
    except SyntaxError:
        typed = []
    answers = [statement for statement in typed if asked.keys() & _defined(statement)]
    if not asked:
        return answer if any(map(_is_blank, typed)) else "..."
    if answers and all(map(_is_blank, answers)) and typed[-1] in answers:
        return answer
    lines = [_blank(name, statement) for name, statement in asked.items()]
    needed = set().union(*map(_used, solved)) - set().union(asked, *map(_defined, solved))
    for statement in reversed(typed):
        if statement not in answers and needed.intersection(_defined(statement)):
            lines.insert(0, ast.get_source_segment(answer, statement))
            needed |= _used(statement)
    return "\n".join(lines)


def _blank(name: str, solved: ast.stmt) -> str:
    if isinstance(solved, ast.FunctionDef):
        return f"def {name}({ast.unparse(solved.args)}):\n    return ..."
    return f"{name} = ..."


def _is_blank(node: ast.AST) -> bool:
    if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple | ast.List):
        return all(map(_is_blank, node.value.elts))
    return any(getattr(part, "value", None) is ... for part in ast.walk(node))


def _defined(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef):
        return [statement.name]
    targets = [node for target in getattr(statement, "targets", []) for node in ast.walk(target)]
    return [node.id for node in targets if isinstance(node, ast.Name)]


def _used(statement: ast.stmt) -> set[str]:
    return {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
