<?xml version="1.0" encoding="UTF-8"?>
<posts user="reader">
<post href="https://example.com/tides?at=48,-4" time="2020-09-13T12:26:40Z" description="Marées, à la française" extended="Twice a day." tag="sea long_read" shared="no" />
<post href="https://example.org/notes" time="2021-01-07T06:13:20Z" description="Café notes" extended="" tag="" toread="yes" />
</posts>
