from ninja import Router, Schema, Status

from studies.actions.studies import create_study
from studies.api.auth import ApiRequest
from studies.errors import Refused
from studies.models import Study

router = Router(tags=["studies"])


class StudyIn(Schema):
    slug: str
    name: str
    time_zone: str = "UTC"


@router.post("/studies", response={201: StudyIn})
def add_study(request: ApiRequest, body: StudyIn) -> Status[Study]:
    if request.auth.study_id:
        raise Refused("This token is limited to one study, so it cannot create another.")
    return Status(201, create_study(user=request.auth.user, **body.model_dump()))
