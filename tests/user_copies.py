"""A user's copy of each built-in part. It is no subclass of it, and uses only its public names."""

import inspect

from set_ups import public_parts

import cellsheet as cs

BASES = (cs.BendingModel, cs.Force, cs.Process, cs.TopologyEvent)


class Forwarded(cs.Parameter):
    def __init__(self, declared):
        super().__init__()
        self.bounds = declared.bounds

    def __set_name__(self, owner, name):
        self.name = name

    def __get__(self, instance, owner=None):
        return self if instance is None else getattr(instance.inner, self.name)

    def __set__(self, instance, value):
        setattr(instance.inner, self.name, value)


def forwarded(name, member):
    if isinstance(member, cs.Parameter):
        return Forwarded(member)
    if inspect.isfunction(member):
        return lambda self, *arguments, **options: getattr(self.inner, name)(*arguments, **options)
    return property(
        lambda self: getattr(self.inner, name), lambda self, new: setattr(self.inner, name, new)
    )


def public_attribute(self, name):
    if name[0] == "_" or name == "inner":
        raise AttributeError(name)
    return getattr(self.inner, name)


def set_attribute(self, name, value):
    is_own = name == "inner" or name[0] == "_" or name == "name"
    object.__setattr__(self if is_own else self.inner, name, value)


def copy_class(kind):
    base = next(base for base in BASES if issubclass(kind, base))
    members = {
        name: forwarded(name, member)
        for name in dir(kind)
        if name[0] != "_" and name != "name"
        for member in [inspect.getattr_static(kind, name)]
        if not inspect.isfunction(member) or member is not getattr(base, name, None)
    }
    members |= {"__getattr__": public_attribute, "__setattr__": set_attribute}
    members |= {"__module__": __name__, "__repr__": lambda self: f"Copy({self.inner!r})"}
    members |= {"values": forwarded("values", base.values)}
    return type(f"My{kind.__name__}", (base,), members)


globals().update({f"My{kind.__name__}": copy_class(kind) for kind in public_parts()})


def users_copy(part):
    copy = object.__new__(globals()[f"My{type(part).__name__}"])
    copy.inner = part
    return copy
