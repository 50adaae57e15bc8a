<?xml version="1.0" encoding="UTF-8"?>
<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">
  <fonts>
    <font>
      <sz val="10"/>
      <name val="Arial"/>
    </font>
    <font>
      <b/>
      <sz val="10"/>
      <name val="Arial"/>
    </font>
  </fonts>
  <fills>
    <fill>
      <patternFill patternType="none"/>
    </fill>
    <fill>
      <patternFill patternType="gray125"/>
    </fill>
    $fills
  </fills>
  <borders>
    <border/>
  </borders>
  <cellXfs>
    $formats
  </cellXfs>
</styleSheet>
