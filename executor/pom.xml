<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pgbraid</groupId>
    <artifactId>pgbraid</artifactId>
    <version>0.1.0-SNAPSHOT</version>
  </parent>
  <artifactId>pgbraid-executor</artifactId>
  <description>Batches, operators, pipelines, memory accounting and spilling.</description>

  <dependencies>
    <dependency>
      <groupId>io.pgbraid</groupId>
      <artifactId>pgbraid-rewriter</artifactId>
    </dependency>
    <dependency>
      <groupId>io.pgbraid</groupId>
      <artifactId>pgbraid-test-fixtures</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>ch.qos.logback</groupId>
      <artifactId>logback-classic</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
