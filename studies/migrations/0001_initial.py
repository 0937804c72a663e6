import django.contrib.postgres.fields
import django.core.serializers.json
import django.core.validators
import django.db.models.deletion
import django.db.models.expressions
import django.db.models.functions.datetime
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import studies.models.fields
import studies.models.freezes
import studies.models.studies


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Analysis",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("current", models.BooleanField(default=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("detector", models.CharField(max_length=40)),
                ("version", models.CharField(max_length=40)),
                ("weights_sha256", models.CharField(max_length=64)),
                ("settings", models.JSONField()),
                ("trained_on", models.BooleanField()),
                ("four_classes", models.BooleanField()),
                ("refusal", models.TextField(blank=True)),
                ("timeline", studies.models.fields.TimelineField()),
                ("warnings", models.JSONField(default=list)),
            ],
        ),
        migrations.CreateModel(
            name="ClockCorrection",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("offset_s", models.FloatField()),
                ("drift_ppm", models.FloatField()),
                ("basis", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="Comparison",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("detector", models.CharField(max_length=40)),
                ("tally", models.JSONField()),
                ("segment_s", models.PositiveIntegerField(default=30)),
                ("tp", models.PositiveIntegerField(null=True)),
                ("fp", models.PositiveIntegerField(null=True)),
                ("fn", models.PositiveIntegerField(null=True)),
                ("tn", models.PositiveIntegerField(null=True)),
                ("compared_s", models.FloatField()),
                ("burden_pct", models.FloatField(null=True)),
                ("reference_burden_pct", models.FloatField(null=True)),
                ("cell", models.CharField(max_length=12)),
                ("kinds", models.JSONField(default=list)),
                ("four_classes", models.BooleanField(default=False)),
                ("machine_read", models.BooleanField(default=False)),
                ("trained_on", models.BooleanField(default=False)),
                ("longest", models.JSONField(default=dict)),
            ],
        ),
        migrations.CreateModel(
            name="Day",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("detector", models.CharField(max_length=40)),
                ("recorded_s", models.FloatField()),
                ("analysable_s", models.FloatField()),
                ("af_s", models.FloatField()),
                ("reviewed_analysable_s", models.FloatField(null=True)),
                ("reviewed_af_s", models.FloatField(null=True)),
                ("date", models.DateField(null=True)),
                ("number", models.PositiveIntegerField()),
            ],
            options={
                "ordering": ["date", "recording_id", "number"],
            },
        ),
        migrations.CreateModel(
            name="Episode",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("detector", models.CharField(max_length=40)),
                ("start_s", models.FloatField()),
                ("end_s", models.FloatField()),
                ("af_s", models.FloatField()),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Job",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=30)),
                ("lane", models.CharField(choices=[("short", "Short"), ("long", "Long")], max_length=10)),
                ("priority", models.SmallIntegerField(default=0)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                            ("needs_input", "Needs input"),
                        ],
                        default="queued",
                        max_length=12,
                    ),
                ),
                ("reason", models.TextField(blank=True)),
                ("progress", models.FloatField(default=0.0)),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("claim", models.UUIDField(null=True)),
                ("queued_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("started_at", models.DateTimeField(null=True)),
                ("heartbeat_at", models.DateTimeField(null=True)),
                ("finished_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="PlacedReference",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("annotations", "WFDB annotations"),
                            ("episodes", "Episode table"),
                            ("label", "Rhythm label"),
                            ("burden", "Summary burden"),
                            ("patch", "Patch ECG"),
                            ("review", "Clinicians' review"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "timeline",
                    studies.models.fields.TimelineField(default=studies.models.fields.empty_timeline),
                ),
                ("label", models.CharField(blank=True, max_length=10)),
                ("burden_pct", models.FloatField(null=True)),
                ("four_classes", models.BooleanField(default=False)),
                ("machine_read", models.BooleanField(default=False)),
                ("offset_s", models.FloatField(default=0.0)),
                ("drift_ppm", models.FloatField(default=0.0)),
            ],
        ),
        migrations.CreateModel(
            name="Study",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "slug",
                    models.SlugField(
                        help_text="Used in addresses. It cannot be changed later.",
                        unique=True,
                        verbose_name="short name",
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        max_length=200,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                    ),
                ),
                (
                    "time_zone",
                    models.CharField(
                        choices=studies.models.studies.zone_choices,
                        default="UTC",
                        help_text="Days and clock times are this zone's. So are device clocks that name no zone.",
                        max_length=64,
                    ),
                ),
                ("simulated", models.BooleanField(default=False)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "detector",
                    models.CharField(
                        choices=studies.models.studies.detector_choices,
                        default=studies.models.studies.default_detector,
                        help_text="Pages, reports and exports show this one's results.",
                        max_length=40,
                        verbose_name="primary detector",
                    ),
                ),
                (
                    "further_detectors",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=studies.models.studies.detector_choices, max_length=40
                        ),
                        blank=True,
                        default=list,
                        size=None,
                    ),
                ),
                (
                    "beat_detector",
                    models.CharField(
                        choices=studies.models.studies.beat_finder_choices, default="afweb", max_length=40
                    ),
                ),
                (
                    "channel",
                    models.CharField(
                        blank=True,
                        help_text="The start of the name of the channel under test, such as PPG. Empty takes all ECG leads.",
                        max_length=80,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                    ),
                ),
                (
                    "min_episode_s",
                    models.FloatField(
                        default=30.0,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(86400),
                        ],
                        verbose_name="shortest episode (s)",
                    ),
                ),
                (
                    "min_analysable_pct",
                    models.FloatField(
                        default=50.0,
                        help_text="With less than this share of the recorded time, finding no AF is inconclusive.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                        verbose_name="analysable share needed (%)",
                    ),
                ),
                (
                    "paf_risk",
                    models.BooleanField(
                        default=False, verbose_name="Score AF-free subjects for paroxysmal AF (experimental)"
                    ),
                ),
                (
                    "flutter",
                    models.CharField(
                        choices=[
                            ("not_af", "Not AF, as in ANSI/AAMI EC57"),
                            ("af", "Counted as AF"),
                            ("exclude", "Left out of comparisons"),
                        ],
                        default="not_af",
                        max_length=10,
                        verbose_name="flutter in a reference",
                    ),
                ),
                (
                    "comparison_segment_s",
                    models.PositiveIntegerField(
                        choices=[(30, "30 s"), (60, "1 min"), (120, "2 min"), (300, "5 min")],
                        default=30,
                        verbose_name="compared segment (s)",
                    ),
                ),
                (
                    "skip_first_five_minutes",
                    models.BooleanField(
                        default=False,
                        verbose_name="Leave each recording's first five minutes out of episode statistics, as EC57 allows",
                    ),
                ),
                (
                    "reviews_as_reference",
                    models.BooleanField(
                        default=False,
                        verbose_name="Where a recording has no other reference, use what clinicians have settled",
                    ),
                ),
                (
                    "double_reading",
                    models.BooleanField(
                        default=False,
                        verbose_name="Two clinicians review, blind to each other and to the reference",
                    ),
                ),
                ("answers", models.JSONField(blank=True, default=dict)),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Recording",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                (
                    "source",
                    models.CharField(
                        choices=[("device", "Device under test"), ("patch", "Reference patch")],
                        default="device",
                        max_length=10,
                    ),
                ),
                ("uploaded_at", models.DateTimeField(auto_now_add=True)),
                ("sha256", models.CharField(db_index=True, max_length=64)),
                ("options", models.JSONField(default=dict)),
                ("exclusion_reason", models.TextField(blank=True)),
                ("corrected_start", models.DateTimeField(null=True)),
                ("accepted_flags", models.JSONField(default=list)),
                ("flags", models.JSONField(default=dict)),
                ("reading_round", models.PositiveIntegerField(default=0)),
                ("review", studies.models.fields.TimelineField(default=studies.models.fields.empty_timeline)),
                ("question", models.JSONField(null=True)),
                ("missing_files", models.JSONField(default=list)),
                ("read_with", models.JSONField(default=dict)),
                ("format", models.CharField(blank=True, max_length=80)),
                ("kind", models.CharField(blank=True, max_length=3)),
                ("duration_s", models.FloatField(null=True)),
                ("rate_hz", models.FloatField(null=True)),
                ("channels", models.JSONField(default=list)),
                ("device_start", models.CharField(blank=True, max_length=40)),
                ("started_at", models.DateTimeField(null=True)),
                ("beats_key", models.CharField(blank=True, max_length=200)),
                ("beat_count", models.PositiveIntegerField(null=True)),
                ("paf_probability", models.FloatField(null=True)),
                ("onset_probability", models.FloatField(null=True)),
            ],
            options={
                "ordering": ["started_at", "id"],
            },
        ),
        migrations.CreateModel(
            name="RecordingFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("sha256", models.CharField(db_index=True, max_length=64)),
                ("size_bytes", models.PositiveBigIntegerField()),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Reference",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("annotations", "WFDB annotations"),
                            ("episodes", "Episode table"),
                            ("label", "Rhythm label"),
                            ("burden", "Summary burden"),
                            ("patch", "Patch ECG"),
                            ("review", "Clinicians' review"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[("current", "Current"), ("replaced", "Replaced"), ("removed", "Removed")],
                        default="current",
                        max_length=10,
                    ),
                ),
                ("uploaded_at", models.DateTimeField(auto_now_add=True)),
                ("content", models.JSONField()),
                ("subject_wide", models.BooleanField()),
                ("recording_name", models.CharField(blank=True, max_length=255)),
                ("name_is_hint", models.BooleanField(default=False)),
                ("shared_files", models.BooleanField(default=False)),
                ("pending", models.BooleanField(default=True)),
                ("problem", models.TextField(blank=True)),
                ("warnings", models.JSONField(default=list)),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="ReferenceFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("sha256", models.CharField(db_index=True, max_length=64)),
                ("size_bytes", models.PositiveBigIntegerField()),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="ReportBatch",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("site", models.CharField(blank=True, max_length=80)),
                ("with_reference", models.BooleanField()),
            ],
        ),
        migrations.CreateModel(
            name="ReportCache",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("part", models.CharField(max_length=30)),
                ("key", models.CharField(max_length=64)),
                ("content", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="ReviewProgress",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "source",
                    models.CharField(
                        choices=[("device", "Device under test"), ("patch", "Reference patch")], max_length=10
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("none", "Not reviewed"),
                            ("partial", "Partly reviewed"),
                            ("complete", "Reviewed"),
                        ],
                        max_length=8,
                    ),
                ),
                (
                    "stake",
                    models.SmallIntegerField(
                        choices=[
                            (1, "The outcome rests on unconfirmed AF"),
                            (2, "No episode, but a stretch comes close"),
                            (3, "AF is confirmed; the rest can change the burden"),
                            (4, "No episode; one spot check"),
                            (5, "Nothing is open"),
                        ]
                    ),
                ),
                ("af_s", models.FloatField()),
                ("item_count", models.PositiveIntegerField()),
                ("open_count", models.PositiveIntegerField()),
                ("left_by_reader", models.JSONField(default=dict)),
                ("reader_count", models.PositiveSmallIntegerField(default=0)),
                ("finished_count", models.PositiveSmallIntegerField(default=0)),
                ("disputed_count", models.PositiveIntegerField(default=0)),
                (
                    "agreement",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.PositiveIntegerField(), null=True, size=4
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Segment",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "analysis", "number", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "analysis",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="segments",
                        to="studies.analysis",
                    ),
                ),
                ("af_s", models.FloatField()),
                ("analysable_s", models.FloatField()),
                ("number", models.IntegerField()),
                ("af_probability", studies.models.fields.RealField(null=True)),
                (
                    "label",
                    models.SmallIntegerField(
                        choices=[(0, "normal"), (1, "af"), (2, "other"), (3, "noise"), (4, "flutter")]
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SignOff",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("sha256", models.CharField(db_index=True, max_length=64)),
                ("size_bytes", models.PositiveBigIntegerField()),
                ("signer", models.CharField(max_length=460)),
                ("signed_at", models.DateTimeField()),
                ("conclusion", models.TextField()),
                ("fingerprint", models.CharField(max_length=64)),
                ("shows_reference", models.BooleanField()),
                ("outdated_at", models.DateTimeField(null=True)),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="StagedFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("sha256", models.CharField(db_index=True, max_length=64)),
                ("size_bytes", models.PositiveBigIntegerField()),
                ("path", models.CharField(max_length=1000)),
                ("received_bytes", models.PositiveBigIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Subject",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("code", models.CharField(max_length=64, validators=[studies.models.studies.validate_code])),
                (
                    "site",
                    models.CharField(
                        blank=True,
                        max_length=80,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                    ),
                ),
                (
                    "arm",
                    models.CharField(
                        blank=True,
                        max_length=80,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                    ),
                ),
                (
                    "age",
                    models.PositiveSmallIntegerField(
                        blank=True, null=True, validators=[django.core.validators.MaxValueValidator(125)]
                    ),
                ),
                (
                    "sex",
                    models.CharField(
                        blank=True,
                        max_length=20,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                    ),
                ),
                ("enrolled_on", models.DateField(blank=True, null=True, verbose_name="enrolment date")),
                ("covariates", models.JSONField(blank=True, default=dict)),
                ("withdrawn_at", models.DateTimeField(blank=True, null=True)),
                ("erased_at", models.DateTimeField(blank=True, null=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        migrations.CreateModel(
            name="Summary",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("detector", models.CharField(max_length=40)),
                ("recorded_s", models.FloatField()),
                ("analysable_s", models.FloatField()),
                ("af_s", models.FloatField()),
                ("reviewed_analysable_s", models.FloatField(null=True)),
                ("reviewed_af_s", models.FloatField(null=True)),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("positive", "AF found"),
                            ("negative", "No AF"),
                            ("inconclusive", "Inconclusive"),
                        ],
                        max_length=12,
                    ),
                ),
                ("episode_count", models.PositiveIntegerField()),
                ("longest_episode_s", models.FloatField(null=True)),
                (
                    "reviewed_outcome",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("positive", "AF found"),
                            ("negative", "No AF"),
                            ("inconclusive", "Inconclusive"),
                        ],
                        max_length=12,
                    ),
                ),
                ("reviewed_episode_count", models.PositiveIntegerField(null=True)),
                ("reviewed_longest_episode_s", models.FloatField(null=True)),
                ("recording_count", models.PositiveIntegerField()),
                ("strip_count", models.PositiveIntegerField()),
                ("readable_strip_count", models.PositiveIntegerField()),
                ("af_strip_count", models.PositiveIntegerField()),
                ("kinds", models.JSONField()),
                ("by_ecg", models.BooleanField(default=True)),
                ("trained_on", models.BooleanField()),
                ("screening", models.JSONField(null=True)),
                ("paf_probability", models.FloatField(null=True)),
                ("onset_probability", models.FloatField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        max_length=100,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                    ),
                ),
                ("secret_sha256", models.CharField(max_length=64, unique=True)),
                ("read_only", models.BooleanField(default=False)),
                ("expires_at", models.DateTimeField(blank=True, null=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("last_used_at", models.DateTimeField(blank=True, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Trace",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AuditEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("username", models.CharField(blank=True, max_length=150)),
                ("subject_code", models.CharField(blank=True, max_length=64)),
                ("action", models.CharField(max_length=60)),
                (
                    "before",
                    models.JSONField(default=dict, encoder=django.core.serializers.json.DjangoJSONEncoder),
                ),
                (
                    "after",
                    models.JSONField(default=dict, encoder=django.core.serializers.json.DjangoJSONEncoder),
                ),
                (
                    "user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Decision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("batch", models.UUIDField(db_index=True)),
                (
                    "act",
                    models.CharField(
                        choices=[
                            ("judged", "Judged"),
                            ("edges_moved", "Edges moved"),
                            ("marked", "Marked by hand"),
                        ],
                        max_length=12,
                    ),
                ),
                ("adjudication", models.BooleanField(default=False)),
                ("sealed", models.BooleanField(default=False)),
                (
                    "rhythm",
                    models.SmallIntegerField(
                        choices=[(0, "normal"), (1, "af"), (2, "other"), (3, "noise"), (4, "flutter")]
                    ),
                ),
                ("start_s", models.FloatField()),
                ("end_s", models.FloatField()),
                ("labels", studies.models.fields.TimelineField()),
                ("detector", models.CharField(max_length=40)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("undone_at", models.DateTimeField(null=True)),
                (
                    "reader",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "undone_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Freeze",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                (
                    "name",
                    models.CharField(
                        help_text="What you will cite, such as Interim analysis 1.",
                        max_length=100,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                    ),
                ),
                (
                    "with_beats",
                    models.BooleanField(
                        default=False,
                        help_text="This adds a few megabytes for each day of wear.",
                        verbose_name="Include every beat and the features of every segment",
                    ),
                ),
                ("frozen_at", models.DateTimeField(null=True)),
                ("row_counts", models.JSONField(default=dict)),
                ("pending_count", models.PositiveIntegerField(default=0)),
                (
                    "created_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "job",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="freeze", to="studies.job"
                    ),
                ),
            ],
            options={
                "ordering": ["-number"],
            },
        ),
        migrations.CreateModel(
            name="FreezeFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("sha256", models.CharField(db_index=True, max_length=64)),
                ("size_bytes", models.PositiveBigIntegerField()),
                (
                    "content",
                    models.CharField(
                        choices=[
                            ("full", "Full"),
                            ("deidentified", "Deidentified"),
                            ("baseline", "Baseline"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "freeze",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="files", to="studies.freeze"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Invitation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("owner", "Owner"),
                            ("coordinator", "Coordinator"),
                            ("clinician", "Clinician"),
                            ("statistician", "Statistician"),
                            ("viewer", "Viewer"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "site",
                    models.CharField(
                        blank=True,
                        help_text="Empty means all sites.",
                        max_length=80,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                        verbose_name="only this site",
                    ),
                ),
                (
                    "deidentified_only",
                    models.BooleanField(default=False, verbose_name="De-identified exports only"),
                ),
                (
                    "note",
                    models.CharField(
                        max_length=200,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                        verbose_name="who it is for",
                    ),
                ),
                ("secret_sha256", models.CharField(max_length=64, unique=True)),
                ("expires_at", models.DateTimeField()),
                (
                    "invited_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Disposal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("hashes", models.JSONField()),
                ("folders", models.JSONField()),
                (
                    "job",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="disposal", to="studies.job"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Batch",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "stage",
                    models.CharField(
                        choices=[
                            ("receiving", "Not fully uploaded"),
                            ("sorting", "Being sorted"),
                            ("confirming", "Waiting for confirmation"),
                            ("adding", "Being added"),
                            ("done", "Done"),
                        ],
                        default="receiving",
                        max_length=12,
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("fingerprint", models.CharField(max_length=64)),
                (
                    "source",
                    models.CharField(
                        choices=[("device", "Device under test"), ("patch", "Reference patch")],
                        default="device",
                        max_length=10,
                    ),
                ),
                ("subject_code", models.CharField(blank=True, max_length=64)),
                ("take_references", models.BooleanField(default=True)),
                ("groups", models.JSONField(default=list)),
                ("recording_ids", models.JSONField(default=list)),
                ("problems", models.JSONField(default=list)),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "job",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="batch",
                        to="studies.job",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("owner", "Owner"),
                            ("coordinator", "Coordinator"),
                            ("clinician", "Clinician"),
                            ("statistician", "Statistician"),
                            ("viewer", "Viewer"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "site",
                    models.CharField(
                        blank=True,
                        help_text="Empty means all sites.",
                        max_length=80,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\ud800-\\udfff]",
                                "Remove the control characters.",
                                inverse_match=True,
                            )
                        ],
                        verbose_name="only this site",
                    ),
                ),
                (
                    "deidentified_only",
                    models.BooleanField(default=False, verbose_name="De-identified exports only"),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="memberships",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="PseudonymKey",
            fields=[
                (
                    "study",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="studies.study",
                    ),
                ),
                ("secret", models.CharField(default=studies.models.freezes.new_key, max_length=64)),
            ],
        ),
        migrations.AddConstraint(
            model_name="study",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("min_analysable_pct__range", (0, 100)), ("min_episode_s__range", (0, 86400))
                ),
                name="study_settings_in_range",
            ),
        ),
        migrations.AddField(
            model_name="membership",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="memberships", to="studies.study"
            ),
        ),
        migrations.AddField(
            model_name="job",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="jobs", to="studies.study"
            ),
        ),
        migrations.AddField(
            model_name="invitation",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="invitations", to="studies.study"
            ),
        ),
        migrations.AddField(
            model_name="freeze",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="freezes", to="studies.study"
            ),
        ),
        migrations.AddField(
            model_name="batch",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="batches", to="studies.study"
            ),
        ),
        migrations.AddField(
            model_name="auditentry",
            name="study",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="studies.study",
            ),
        ),
        migrations.AddField(
            model_name="recording",
            name="job",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="recording", to="studies.job"
            ),
        ),
        migrations.AddField(
            model_name="placedreference",
            name="recording",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="placed_reference",
                to="studies.recording",
            ),
        ),
        migrations.AddField(
            model_name="episode",
            name="recording",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="studies.recording"
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="recording",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="decisions", to="studies.recording"
            ),
        ),
        migrations.AddField(
            model_name="day",
            name="recording",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="studies.recording",
            ),
        ),
        migrations.AddField(
            model_name="clockcorrection",
            name="recording",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="clock_correction",
                to="studies.recording",
            ),
        ),
        migrations.AddField(
            model_name="analysis",
            name="recording",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="analyses", to="studies.recording"
            ),
        ),
        migrations.AddField(
            model_name="recordingfile",
            name="recording",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="files", to="studies.recording"
            ),
        ),
        migrations.AddField(
            model_name="reference",
            name="recording",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="references",
                to="studies.recording",
            ),
        ),
        migrations.AddField(
            model_name="placedreference",
            name="reference",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="placements",
                to="studies.reference",
            ),
        ),
        migrations.AddField(
            model_name="referencefile",
            name="reference",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="files", to="studies.reference"
            ),
        ),
        migrations.AddField(
            model_name="reportbatch",
            name="job",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="report_batch", to="studies.job"
            ),
        ),
        migrations.AddField(
            model_name="reportbatch",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="studies.study"
            ),
        ),
        migrations.AddField(
            model_name="signoff",
            name="signed_by",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="stagedfile",
            name="batch",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="files",
                to="studies.batch",
            ),
        ),
        migrations.AddField(
            model_name="subject",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="subjects", to="studies.study"
            ),
        ),
        migrations.AddField(
            model_name="signoff",
            name="subject",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="sign_offs", to="studies.subject"
            ),
        ),
        migrations.AddField(
            model_name="reviewprogress",
            name="subject",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="review_progress",
                to="studies.subject",
            ),
        ),
        migrations.AddField(
            model_name="reference",
            name="subject",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="references", to="studies.subject"
            ),
        ),
        migrations.AddField(
            model_name="recording",
            name="subject",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="recordings", to="studies.subject"
            ),
        ),
        migrations.AddField(
            model_name="placedreference",
            name="subject",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="placed_references",
                to="studies.subject",
            ),
        ),
        migrations.AddField(
            model_name="freeze",
            name="subjects",
            field=models.ManyToManyField(related_name="freezes", to="studies.subject"),
        ),
        migrations.AddField(
            model_name="episode",
            name="subject",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="episodes", to="studies.subject"
            ),
        ),
        migrations.AddField(
            model_name="day",
            name="subject",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="days", to="studies.subject"
            ),
        ),
        migrations.AddField(
            model_name="comparison",
            name="subject",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="comparisons",
                to="studies.subject",
            ),
        ),
        migrations.AddField(
            model_name="summary",
            name="subject",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="summaries",
                to="studies.subject",
            ),
        ),
        migrations.AddField(
            model_name="reportcache",
            name="summary",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="report_parts",
                to="studies.summary",
            ),
        ),
        migrations.AddField(
            model_name="token",
            name="study",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="studies.study",
            ),
        ),
        migrations.AddField(
            model_name="token",
            name="user",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="tokens",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="trace",
            name="job",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="trace", to="studies.job"
            ),
        ),
        migrations.AddField(
            model_name="trace",
            name="recording",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="trace", to="studies.recording"
            ),
        ),
        migrations.AddConstraint(
            model_name="freezefile",
            constraint=models.UniqueConstraint(fields=("freeze", "content"), name="freeze_file_unique"),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("role", "owner"), _negated=True),
                    models.Q(("deidentified_only", False), ("site", "")),
                    _connector="OR",
                ),
                name="membership_owner_is_unlimited",
                violation_error_message="An owner cannot be limited. Choose another role, or remove the limit.",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("deidentified_only", False),
                    ("role__in", ["coordinator", "statistician"]),
                    _connector="OR",
                ),
                name="membership_deidentified_can_export",
                violation_error_message="Only a role that exports can be limited to de-identified exports.",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(fields=("study", "user"), name="membership_unique"),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(
                condition=models.Q(("status__in", ("queued", "running"))),
                fields=["lane", "study", "-priority", "queued_at"],
                name="job_waiting",
            ),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(fields=["study", "started_at"], name="job_last_started"),
        ),
        migrations.AddConstraint(
            model_name="job",
            constraint=models.CheckConstraint(
                condition=models.Q(("reason", ""), ("status__in", ("failed", "needs_input")), _negated=True),
                name="job_says_why_stuck",
            ),
        ),
        migrations.AddConstraint(
            model_name="job",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("claim__isnull", False), ("status", "running")),
                    models.Q(models.Q(("status", "running"), _negated=True), ("claim", None)),
                    _connector="OR",
                ),
                name="job_claimed_while_running",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("role", "owner"), _negated=True),
                    models.Q(("deidentified_only", False), ("site", "")),
                    _connector="OR",
                ),
                name="invitation_owner_is_unlimited",
                violation_error_message="An owner cannot be limited. Choose another role, or remove the limit.",
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("deidentified_only", False),
                    ("role__in", ["coordinator", "statistician"]),
                    _connector="OR",
                ),
                name="invitation_deidentified_can_export",
                violation_error_message="Only a role that exports can be limited to de-identified exports.",
            ),
        ),
        migrations.AddIndex(
            model_name="auditentry",
            index=models.Index(fields=["study", "-id"], name="studies_aud_study_i_342a8e_idx"),
        ),
        migrations.AddIndex(
            model_name="auditentry",
            index=models.Index(fields=["study", "action"], name="studies_aud_study_i_a77300_idx"),
        ),
        migrations.AddConstraint(
            model_name="decision",
            constraint=models.CheckConstraint(
                condition=models.Q(("end_s__gt", models.F("start_s")), ("start_s__gte", 0)),
                name="decision_runs_forward",
            ),
        ),
        migrations.AddConstraint(
            model_name="decision",
            constraint=models.CheckConstraint(
                condition=models.Q(("undone_at", None), ("undone_by__isnull", False), _connector="XOR"),
                name="decision_undone_by_someone",
            ),
        ),
        migrations.AddConstraint(
            model_name="clockcorrection",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("drift_ppm__range", (-10000, 10000)), ("offset_s__range", (-2678400, 2678400))
                ),
                name="clock_correction_in_range",
            ),
        ),
        migrations.AddConstraint(
            model_name="analysis",
            constraint=models.UniqueConstraint(
                condition=models.Q(("current", True)),
                fields=("recording", "detector"),
                name="one_current_analysis",
            ),
        ),
        migrations.AddConstraint(
            model_name="recordingfile",
            constraint=models.UniqueConstraint(fields=("recording", "name"), name="recording_file_unique"),
        ),
        migrations.AddConstraint(
            model_name="reportbatch",
            constraint=models.UniqueConstraint(
                fields=("study", "site", "with_reference"), name="report_batch_unique"
            ),
        ),
        migrations.AddConstraint(
            model_name="stagedfile",
            constraint=models.UniqueConstraint(fields=("batch", "path"), name="staged_file_unique"),
        ),
        migrations.AddConstraint(
            model_name="stagedfile",
            constraint=models.CheckConstraint(
                condition=models.Q(("received_bytes__lte", models.F("size_bytes"))),
                name="staged_file_within_size",
            ),
        ),
        migrations.AddConstraint(
            model_name="subject",
            constraint=models.UniqueConstraint(fields=("study", "code"), name="subject_code_unique"),
        ),
        migrations.AddConstraint(
            model_name="signoff",
            constraint=models.UniqueConstraint(
                condition=models.Q(("outdated_at", None)), fields=("subject",), name="one_standing_sign_off"
            ),
        ),
        migrations.AddConstraint(
            model_name="signoff",
            constraint=models.CheckConstraint(
                condition=models.Q(("conclusion", ""), _negated=True), name="sign_off_has_conclusion"
            ),
        ),
        migrations.AddConstraint(
            model_name="reviewprogress",
            constraint=models.UniqueConstraint(fields=("subject", "source"), name="review_progress_unique"),
        ),
        migrations.AddConstraint(
            model_name="reference",
            constraint=models.CheckConstraint(
                condition=models.Q(("subject_wide", False), ("recording", None), _connector="OR"),
                name="reference_has_one_scope",
            ),
        ),
        migrations.AddConstraint(
            model_name="freeze",
            constraint=models.UniqueConstraint(fields=("study", "number"), name="freeze_number_unique"),
        ),
        migrations.AddConstraint(
            model_name="freeze",
            constraint=models.UniqueConstraint(fields=("study", "name"), name="freeze_name_unique"),
        ),
        migrations.AddConstraint(
            model_name="episode",
            constraint=models.CheckConstraint(
                condition=models.Q(("end_s__gt", models.F("start_s"))), name="episode_runs_forward"
            ),
        ),
        migrations.AddConstraint(
            model_name="day",
            constraint=models.CheckConstraint(
                condition=models.Q(("date", None), ("recording", None), _connector="XOR"),
                name="day_has_date_or_recording",
            ),
        ),
        migrations.AddConstraint(
            model_name="comparison",
            constraint=models.UniqueConstraint(fields=("subject", "detector"), name="comparison_unique"),
        ),
        migrations.AddConstraint(
            model_name="summary",
            constraint=models.UniqueConstraint(fields=("subject", "detector"), name="summary_unique"),
        ),
        migrations.AddConstraint(
            model_name="summary",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    (
                        "af_s__lte",
                        django.db.models.expressions.CombinedExpression(
                            models.F("analysable_s"), "+", models.Value(0.001)
                        ),
                    )
                ),
                name="summary_af_is_analysable",
            ),
        ),
        migrations.AddConstraint(
            model_name="reportcache",
            constraint=models.UniqueConstraint(fields=("summary", "part"), name="report_cache_unique"),
        ),
    ]
