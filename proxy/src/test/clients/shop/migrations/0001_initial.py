from django.db import migrations, models


class Migration(migrations.Migration):
    operations = [
        migrations.CreateModel(
            "Tenant",
            [("id", models.AutoField(primary_key=True)), ("name", models.TextField())],
            {"db_table": "tenants"},
        ),
        migrations.CreateModel(
            "Order",
            [
                ("id", models.AutoField(primary_key=True)),
                ("tenant", models.ForeignKey("shop.Tenant", models.CASCADE)),
                ("number", models.IntegerField()),
            ],
            {"db_table": "orders"},
        ),
        # A unique constraint on a sharded table must include the shard key.
        migrations.RunSQL("ALTER TABLE orders DROP CONSTRAINT orders_pkey, ADD PRIMARY KEY (tenant_id, id)"),
        migrations.RunSQL("SELECT create_distributed_table('tenants', 'id')"),
        migrations.RunSQL("SELECT create_distributed_table('orders', 'tenant_id', colocate_with => 'tenants')"),
        migrations.AddField("Order", "amount", models.IntegerField(default=0), preserve_default=False),
    ]
