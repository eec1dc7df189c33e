import os

import django
from django.conf import settings
from django.core.management import call_command
from django.db import transaction
from django.db.models import Count, F, Sum

from story import ORDERS, TENANTS

settings.configure(
    DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}},
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", "shop"],
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    USE_TZ=True,
)
django.setup()
call_command("migrate", verbosity=0)

from shop.models import Order, Tenant  # noqa: E402 (models can be imported only after the set-up)

assert [(Tenant.objects.create(name=name).id, name) for _, name in TENANTS] == TENANTS
created = Order.objects.bulk_create(Order(tenant_id=tenant, number=n, amount=amount) for tenant, n, amount in ORDERS)
assert len({order.id for order in created}) == 200

tenant = Tenant.objects.get(id=20)
tenant.name = "renamed"
tenant.save()
Order.objects.get(tenant_id=19, number=10).delete()

with transaction.atomic():
    for order in Order.objects.select_for_update().filter(number=1):
        order.amount = F("amount") + 100
        order.save()
with transaction.atomic():
    assert Order.objects.all().delete()[0] == 199
    transaction.set_rollback(True)

report = Tenant.objects.annotate(count=Count("order"), total=Sum("order__amount")).order_by("-total")[:3]
for line in report.iterator():
    print(line.name, line.count, line.total, sep="|")
