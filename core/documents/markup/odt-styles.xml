<?xml version="1.0" encoding="UTF-8"?>
<office:document-styles xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
    xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"
    xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"
    xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"
    xmlns:draw="urn:oasis:names:tc:opendocument:xmlns:drawing:1.0"
    xmlns:fo="urn:oasis:names:tc:opendocument:xmlns:xsl-fo-compatible:1.0"
    xmlns:svg="urn:oasis:names:tc:opendocument:xmlns:svg-compatible:1.0"
    xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:ooow="http://openoffice.org/2004/writer"
    office:version="1.2">
  <office:styles>
    <style:style style:name="Title" style:display-name="Title" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="10mm" fo:margin-bottom="2mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="22pt" fo:color="$accent"
          fo:font-weight="bold"/>
    </style:style>
    <style:style style:name="Subtitle" style:display-name="Subtitle" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="6mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="13pt" fo:color="#555555"/>
    </style:style>
    <style:style style:name="Heading_20_1" style:display-name="Heading 1" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="5mm" fo:margin-bottom="2mm"
          fo:keep-with-next="always"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="14pt" fo:color="$accent"
          fo:font-weight="bold"/>
    </style:style>
    <style:style style:name="Heading_20_2" style:display-name="Heading 2" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="4mm" fo:margin-bottom="1mm"
          fo:keep-with-next="always"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="11pt" fo:font-weight="bold"/>
    </style:style>
    <style:style style:name="Contents_20_Heading" style:display-name="Contents Heading"
        style:family="paragraph">
      <style:paragraph-properties fo:margin-top="18mm" fo:margin-bottom="2mm"
          fo:keep-with-next="always"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="11pt" fo:font-weight="bold"/>
    </style:style>
    <style:style style:name="Contents_20_1" style:display-name="Contents 1"
        style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="1.5mm">
        <style:tab-stops>
          <style:tab-stop style:position="${width}mm" style:type="right"/>
        </style:tab-stops>
      </style:paragraph-properties>
      <style:text-properties fo:font-family="Arial" fo:font-size="10pt"/>
    </style:style>
    <style:style style:name="Detail" style:display-name="Detail" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="1.5mm"
          fo:margin-left="40mm" fo:text-indent="-40mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="10pt"/>
    </style:style>
    <style:style style:name="Text_20_body" style:display-name="Text body" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="1mm" fo:margin-bottom="1.5mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="10pt"/>
    </style:style>
    <style:style style:name="Statement" style:display-name="Statement" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="1mm" fo:margin-bottom="1.5mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="10pt" fo:font-weight="bold"/>
    </style:style>
    <style:style style:name="List" style:display-name="List" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="1mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="10pt"/>
    </style:style>
    <style:style style:name="Note" style:display-name="Note" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="1.5mm" fo:margin-bottom="1.5mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="8pt" fo:color="#555555"/>
    </style:style>
    <style:style style:name="Caption" style:display-name="Caption" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="2mm" fo:margin-bottom="3mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="9pt" fo:font-weight="bold"/>
    </style:style>
    <style:style style:name="Table" style:display-name="Table" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="3mm" fo:margin-bottom="1mm"
          fo:keep-with-next="always"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="9pt" fo:font-weight="bold"/>
    </style:style>
    <style:style style:name="Table_20_Note" style:display-name="Table Note"
        style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="1mm"
          fo:keep-with-next="always"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="8pt" fo:color="#555555"/>
    </style:style>
    <style:style style:name="Figure" style:display-name="Figure" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="2mm" fo:margin-bottom="0mm"
          fo:keep-with-next="always"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="10pt"/>
    </style:style>
    <style:style style:name="Table_20_Contents" style:display-name="Table Contents"
        style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="0mm"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="${table_type}pt"/>
    </style:style>
    <style:style style:name="Table_20_Number" style:display-name="Table Number"
        style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="0mm" fo:text-align="end"/>
      <style:text-properties fo:font-family="Arial" fo:font-size="${table_type}pt"/>
    </style:style>
    <style:style style:name="Footer" style:display-name="Footer" style:family="paragraph">
      <style:paragraph-properties fo:margin-top="0mm" fo:margin-bottom="0mm">
        <style:tab-stops>
          <style:tab-stop style:position="${width}mm" style:type="right"/>
        </style:tab-stops>
      </style:paragraph-properties>
      <style:text-properties fo:font-family="Arial" fo:font-size="8pt" fo:color="#555555"/>
    </style:style>
    <text:list-style style:name="Bullets">
      <text:list-level-style-bullet text:level="1" text:bullet-char="•">
        <style:list-level-properties text:min-label-width="5mm"/>
      </text:list-level-style-bullet>
    </text:list-style>
  </office:styles>
  <office:automatic-styles>
    <style:page-layout style:name="A4">
      <style:page-layout-properties fo:page-width="210mm" fo:page-height="297mm"
          fo:margin-left="${margin}mm" fo:margin-right="${margin}mm" fo:margin-top="${margin}mm"
          fo:margin-bottom="12mm"/>
      <style:footer-style>
        <style:header-footer-properties fo:margin-top="4mm"/>
      </style:footer-style>
    </style:page-layout>
  </office:automatic-styles>
  <office:master-styles>
    <style:master-page style:name="Standard" style:page-layout-name="A4">
      <style:footer>
        <text:p text:style-name="Footer">$footer<text:tab/>$pages</text:p>
      </style:footer>
    </style:master-page>
  </office:master-styles>
</office:document-styles>
