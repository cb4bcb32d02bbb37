from celery import shared_task

from apps.accounts.mail import send_waiting_mail


@shared_task(name="accounts.send_mail")
def send_mail() -> None:
    send_waiting_mail()
