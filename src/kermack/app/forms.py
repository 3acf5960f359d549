"""What a page sends, checked and frozen, so that it can be the key of a cache."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from kermack.errors import KermackError, shorten


class Form(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @classmethod
    def checked(cls, sent: Any) -> Self:
        try:
            return cls.model_validate(sent)
        except ValidationError as error:
            fault = error.errors()[0]
            field = next((part for part in reversed(fault["loc"]) if isinstance(part, str)), "the request")
            raise KermackError(f"The value of '{shorten(field)}' cannot be used. {fault['msg']}.") from None
