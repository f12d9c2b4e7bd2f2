from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("jobs", "0003_rounds")]

    operations = [
        migrations.AddField(
            model_name="job",
            name="round",
            field=models.PositiveIntegerField(db_default=0, default=0),
        )
    ]
