from apps.accounts import mail


def test_mail_waits_for_its_server_and_its_subject_stays_one_line(db, mailoutbox, monkeypatch):
    def refuse(*_):
        raise ConnectionRefusedError

    mail.queue_mail(["a@example.com", "", "a@example.com"], "Issued\r\nBcc: b@example.com", "Text")
    with monkeypatch.context() as patch:
        patch.setattr(mail, "send_mail", refuse)
        mail.send_waiting_mail()
    mail.send_waiting_mail()
    mail.send_waiting_mail()
    assert [(each.to, each.subject) for each in mailoutbox] == [
        (["a@example.com"], "Issued Bcc: b@example.com")
    ]
