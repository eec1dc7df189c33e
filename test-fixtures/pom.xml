<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pgbraid</groupId>
    <artifactId>pgbraid</artifactId>
    <version>0.1.0-SNAPSHOT</version>
  </parent>
  <artifactId>pgbraid-test-fixtures</artifactId>
  <description>Shared servers, a protocol client and a tap on the wire, for the tests of every module.</description>

  <dependencies>
    <dependency>
      <groupId>io.pgbraid</groupId>
      <artifactId>pgbraid-embedded-nodes</artifactId>
    </dependency>
    <dependency>
      <groupId>org.assertj</groupId>
      <artifactId>assertj-core</artifactId>
      <scope>compile</scope>
    </dependency>
  </dependencies>
</project>
